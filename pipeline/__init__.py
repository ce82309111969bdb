"""Takes files through cycles to files."""
