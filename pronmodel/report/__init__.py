"""`report.html`: `page` fills its template with a summary, the `phone_changes` and the `clips`."""
