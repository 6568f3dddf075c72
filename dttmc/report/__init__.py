"""Results for people: text, pages and figures."""
