"""The coefficients of the empirical DDM error model.

A batch is 25 consecutive unflagged DDMs above 3 dB, whose winds stay above 3 m/s and within 10 % of their
mean. Its first two rows give the thermal variance. The fit departs from the appendix of Huang et al. (2021)
in five ways:

- A cubic in time and a quadratic in the specular point's place within its bin are taken out of each batch,
  because the point slides and the wind changes.
- P and Q maximise the likelihood of the sample variances. In a dim bin these often lie below the thermal
  variance, and leaving such batches out would bias the fit. An ill-determined Q leans on its neighbours.
- The wind is that at the centre of each 20 minutes, since it only selects the batches and gives their speed.
- Sample correlations are corrected for their small sample, which would make them too weak.
- A batch in which one DDM stands out is dropped, or unflagged interference would dominate.

A bin that was seen in fewer than 10 batches takes the P and Q of the nearest bin, and no correlation. In use,
correlations are clipped to 1 and held level beyond the winds of the fit, and coefficients that were fitted
at 2 Hz are scaled to one second.
"""
