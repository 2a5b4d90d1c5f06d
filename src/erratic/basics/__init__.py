"""What every room may use: safe writes, centring and scaling, and the lengths of seasons."""
