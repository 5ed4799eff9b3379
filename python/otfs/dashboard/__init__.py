"""The browser dashboard: a ZMQ subscriber, a web server and one page."""
