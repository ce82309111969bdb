"""The slope law and power offsets that measured DDMs teach the operator.

DDMs are averaged over 8 s, and a long period is sampled in hours spread over it. The fit estimates how much
error the background holds at each scale, and takes that out. Sea state, drift, steps and a constant for each
track are part of the covariance. Above the winds in the files, the law is proportional to Katzberg's.

A fitted law holds the mean swell already, so the analysis takes that out before adding its own. Later cycles
start from the fitted sea, within its errors and 30 % of the usual spread. A scatterometer that passes long
before or after the DDM raises the fitted inertia.
"""
