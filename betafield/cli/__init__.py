"""The betafield command."""
