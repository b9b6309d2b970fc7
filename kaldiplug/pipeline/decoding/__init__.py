"""The driver behind `decode` and `adapt`: its settings, its passes and what they leave."""
