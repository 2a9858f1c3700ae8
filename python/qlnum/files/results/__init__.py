"""What a run leaves behind: rows, annotations, clips and the plot."""
