"""What goes over ZMQ, and the socket that sends it."""
