"""The ways to minimise the cost, each behind the interface of `method.py`."""
