"""The master problem: the best decision against the models that a separator knows, with a proved upper bound."""
