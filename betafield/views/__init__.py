"""Tables, pictures, the report and the dashboard."""
