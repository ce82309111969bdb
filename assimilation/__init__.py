"""Quality control, bias correction, error models and solvers for one cycle."""
