"""Finite element spaces and variables, compiling, assembly and evaluation at points."""
