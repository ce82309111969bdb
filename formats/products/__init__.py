"""The files that ddmvar writes, each reader beside its writer."""
