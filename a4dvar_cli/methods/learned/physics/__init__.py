"""The hydrostatic equations linearised about the central trajectory, with their exact transpose."""
