"""How one model run happens: the shell, dask, batch systems and locks."""
