"""What every room may use: safe writes, centring and scaling, the lengths of seasons, and one BLAS thread."""
