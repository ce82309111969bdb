"""Gridded model winds.

A file's bytes decide its format. In folders, hidden files, indexes, checksums, text, files without winds and
a run's own output are skipped. Remote addresses, and GRIB projections that are scanned towards falling x or
y, are refused. Two equally good candidates for a wind are an error.

Time. A lead is any coordinate of durations, or an attribute such as forecast_hour. A start without a lead is
refused unless GRIB's keys call it an analysis. Beside `step` or `lead_time`, a bare `time` is the start.
WRF's first time is dropped if its wind is all zero. The parabola in time becomes a line if uneven steps would
magnify noise over fourfold. A field without data counts as missing, and so does a third field with a tenth
less data than the other two. A moving nest has winds only where two times overlap.

Statistics carry the name of the plain wind, so GRIB's keys, cell_methods, time bounds and descriptions are
all read. Time bounds alone make a mean; a mean without them spans one step, centred on its stamp. Instants
are preferred to means, and an ensemble mean counts as a plain value. Unknown GRIB templates are refused.

Values. A field is refused if over 2 % of it is impossible, apart from one or two fill values. valid_min and
valid_max are ignored, because producers disagree on whether they are packed. A Zarr store whose fill value
is 0 gives a calm for a missing chunk, which cannot be told from data. Wave models leave out nodes near land,
so the valid nodes around a point share the weight of the missing ones.

Direction. Grid-relative winds are turned by the angle of the grid's x axis, measured from its nodes. In GRIB
the component flag says whether they are. In netCDF the first of these decides: the words "earth-relative" or
"grid-relative"; GRIB's flag as cfgrib keeps it; the standard name; other words; being WRF's output. A
transposed or reversed array is refused if nothing shows which way x runs.

Limits. A field may have 150 million nodes, the analysis grid 200 million, and a variable 2 million times. A
gzip or ZIP file may have 100,000 members and unpack to 64 GiB, but past 1 GiB only to 200 times its size.
Three times are held in memory, and up to 128 MiB of each component is read ahead. The last four archives
stay unpacked in TMPDIR. `benchmarks/background.py` times the reader.
"""
