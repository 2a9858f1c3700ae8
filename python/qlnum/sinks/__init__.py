"""Where results go: rows, a log, clips, annotations, the plot, a command and MQTT."""
