"""The proximal maps of a JKO step: fidelity to the last density, and the energy of the next."""
