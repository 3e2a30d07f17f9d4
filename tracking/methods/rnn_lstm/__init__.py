"""Online recurrent filtering: Milan et al., "Online Multi-Target Tracking Using Recurrent Neural Networks"."""
