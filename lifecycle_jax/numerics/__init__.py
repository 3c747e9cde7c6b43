"""Kernels, blocks and devices, roots, fixed points and implicit derivatives. No economics."""
