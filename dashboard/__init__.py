"""The browser dashboard: one `Service` per process, one `Store` per page, and thin views."""
