"""How work is shared out, stored between stages, resumed and published."""
