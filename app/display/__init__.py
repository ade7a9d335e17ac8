"""The formats, colours and styles that the dashboard and the reports share."""
