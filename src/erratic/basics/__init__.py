"""What every package may use: arguments, names, safe writes, scaling, periods, and one BLAS thread."""
