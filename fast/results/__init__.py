"""What a release says beside its means: intervals, text, frames, plots and events. All of it is post-processing."""
