"""CYGNSS Level 1 files.

What stands in for a variable that a subset has dropped:

    ddm_timestamp_utc          ddm_timestamp_gps_week and ddm_timestamp_gps_sec
    spacecraft_num             spacecraft_id, the attribute `platform`, or the file's name
    sc_pos_*                   sc_lat, sc_lon and sc_alt
    sp_pos_*                   sp_lat, sp_lon and sp_alt, or else the solution on the ellipsoid
    sp_lat, sp_lon, incidence  the positions
    gps_eirp                   in version 2 only, gps_tx_power_db_w and gps_ant_gain_db_i
    power_analog               brcs
    ddm_noise_floor_corrected  noise_correction
    ddm_snr                    the maps, ddm_noise_floor and inst_gain
    sv_num                     0, for unknown
    ddm_ant                    the antenna on the specular point's side of the ground track
    sc_roll, sc_pitch, sc_yaw  zero; DDMs flagged for an attitude error then count as poor
    the sizes of the bins      0.25517267 chips and 500 Hz, with a warning

The version comes from l1_algorithm_version, version_id or the file's name. Dimensions are recognised by what
varies along them. A join often keeps only the first file's scalars, so whatever a file says twice is
compared, and the file is refused if:

- a spacecraft is in two places at once, or over 30 % of its positions lie on another orbit;
- UTC and GPS time differ by over 30 s in over 30 % of the samples (without the UTC, GPS time is used);
- two spacecraft see one GPS satellite in different places at once;
- the specular points or the maps lack a dimension that prn_code has;
- prn_code or the sample index is fractional, or integers lie far outside a variable's range;
- units are not the mission's, maps are not 17 x 11 with rising coordinates, or several groups hold DDMs.

These faults leave no trace: a reversed Doppler axis without a coordinate, a channel selected twice, and
pieces some minutes apart that were joined under one spacecraft number, or one epoch without GPS time.

Idle channels and samples without a time are left out. Samples off the orbit or with a wrong GPS time fail as
`bad_geometry`. The integration time comes from the timestamps and the sample index, because
time_coverage_resolution says 1 s in 2 Hz files too. Records of one spacecraft and PRN within 0.1 s count
once: a copy without missing values wins, then the newer version, then the fuller file. track_id starts again
in each file, so tracks are not taken from it.

The fatal bits of quality_flags_2 are wrong antenna, sidelobe, fatal star tracker outage, low zenith gain,
poor black-body quality and poor bin ratio. Bits that only mark ocean or land products reject nothing.

A file may hold 20 million samples of 64 channels, in chunks that unpack to 1 GB. Chunks with the mission's
filters are read raw, and only if a DDM in them is wanted; others go through netCDF4. That library is not
thread-safe, so our reads and xarray's share one lock, which does not cover direct use of netCDF4.
`benchmarks/level1.py` times the reader.
"""
