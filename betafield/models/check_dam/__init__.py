"""Open check dams of steel pipes, dented by the boulders of repeated debris flows (Shiraishi et al.)."""
