"""How the learned strategy finds out what the adjusted inputs do."""
