"""From a date to a report on how an analysis of DDMs fares against independent winds."""
