"""a4dvar check-model: whether a model command is fit for assimilation."""
