"""The experiments of Krishna, Mak and Joseph, "Distributional Clustering" (arXiv 1911.05940)."""
