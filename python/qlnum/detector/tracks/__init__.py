"""What is known of each tone from window to window, and the verdict on it."""
