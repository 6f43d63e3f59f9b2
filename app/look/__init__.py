"""How the window looks: colors, themes and icons."""
