"""Near-online multiple hypotheses: Kim, Li and Rehg, "Multi-object Tracking with Neural Gating Using Bilinear LSTM"."""
