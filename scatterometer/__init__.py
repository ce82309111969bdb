"""Wind inversion, ambiguity removal, structure functions and ERA*.

Inversion searches 0.2 to 50 m/s. Its residual is the squared distance over that expected from Kp and a
scatter of 12 % times exp(-speed / 12 m/s). ASCAT cells with over 2 % land, ice or an unusable beam are not
inverted. The selection's analysis uses Gaussian structure functions unless the settings name a model.

A fit of structure functions reaches to 6,400 km, and takes its standard errors from leaving files out. It
warns if there are under three files, a length is uncertain by over 10 %, or the functions do not level off.
"""
