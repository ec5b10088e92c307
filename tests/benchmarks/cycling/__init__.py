"""Window after window: `a4dvar cycle` against a tuned LETKF and cycled 3D-Var. See a4dvar-cycling(7)."""
