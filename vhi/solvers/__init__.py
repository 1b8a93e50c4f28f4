"""The nonsmooth problem of one step."""
