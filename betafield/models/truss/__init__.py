"""Plane and space trusses of elastic-perfectly-plastic bars, after Katsuki, Itoh, Ishikawa and Abe."""
