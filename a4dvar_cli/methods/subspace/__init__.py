"""The strategies of the papers, which step within the span of the directions that were run."""
