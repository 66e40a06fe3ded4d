"""Pure, seeded units of work."""
