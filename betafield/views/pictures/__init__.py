"""Pictures of a study and of its results."""
