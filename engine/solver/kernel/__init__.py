"""The Gibbs kernel exp(-cost / ε) on a grid with walls, applied axis by axis."""
