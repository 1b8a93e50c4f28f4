"""The two 2D jobs in other packages. Each module runs under any Python that has its package."""
