"""Any other file: the CF conventions, and the names in common use."""

from a4dvar_cli.io.models.families.family import Family

FAMILY = Family("CF", recognises=lambda sources: True)
