"""From surveyed dents back to the boulders and the velocity that made them."""
