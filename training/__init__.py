"""Pairs from the physics, and the Lightning fit of the emulator to them.

Made-up pairs have incidences of 0 to 68 degrees, altitudes of 410 to 580 km, specular rows 3.6 to 10.4 and
columns 3.6 to 6.4, every PRN and any headings; a third are rolled by up to 22 degrees. Winds are 0.2 to 70
m/s with eddies; a fifth have a front and a fifth a cyclone. Half of all pairs, also those from files, have a
made-up antenna pattern. In the loss, bins below 10 % of the peak count a fifth as much as the others.

A checkpoint is read as tensors and plain values only, and an unfinished one is never overwritten. Resuming
needs the same pairs, width and seed, but may add epochs.
"""
