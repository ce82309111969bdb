"""A long run that fetches, analyses and deletes its inputs day by day."""
