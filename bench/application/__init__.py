"""The application benchmark: single statements, as an application sends them."""
