"""Finding, opening and safely writing files of any kind."""
