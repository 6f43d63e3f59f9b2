"""Linear solvers for graph Laplacians: two multigrids, and implicit diffusion on top of them."""
