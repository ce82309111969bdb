"""Simulated scenes.

Level 1 has the layout of version 2.1, without brcs, eff_scatter or raw_counts. The background is hourly at
0.25 degrees, and the truth is at 0.125 degrees at each cycle's centre. true_calibration.nc holds any hidden
law and offsets. A scene appears whole or not at all, and only one cycle is held in memory.

    Orbits       eight receivers at 527 km and 35 degrees; 32 transmitters in six planes
    Channels     chosen every 10 s by range-corrected gain, which is misjudged by up to 1.5 dB
    Antennas     fan beams of about 14 dBi, to port and starboard
    Noise        5 % of speckle at 1 Hz, correlated by the ambiguity function; thermal noise of 1,000 looks
    Track bias   log-normal, and wandering along the track by a quarter of its spread
    Flags        land within 0, 25 and 50 km; black-body calibration; the twelve block IIF transmitters
    Winds        also a cyclone of 40 m/s that crosses the north-west Pacific every eight days
    Background   errors correlate by 0.90, 0.51, 0.30 and 0.12 at 25, 100, 200 and 400 km

A realistic scene adds these. The measured sea takes the place of its slope law and its sea state.

    Noise        about 7 % in bright bins, correlated by 0.70 and 0.34 over one and two delay rows
    Signal       1.8 dB less gain and a higher noise floor, which give the measured SNR
    Slope law    a fifth rougher than Katzberg's at 3 m/s, and a little smoother above 11 m/s
    Sea state    9 % in power, over about 300 km
    Calibration  0.6 dB on every DDM, and a drift of 0.2 dB in five minutes along each track
    Steps        2.5 dB, unflagged, on about 8 % of the tracks
    Interference one DDM in 5,000 is 20 times too bright, unflagged
    Flags        small attitude errors, and negative bins near the specular point

One spacecraft with one channel and 0.6 of its tracks gives the density of Huang et al. (2021).
"""
