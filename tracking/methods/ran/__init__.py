"""Online autoregression: Fang et al., "Recurrent Autoregressive Networks for Online Multi-Object Tracking"."""
