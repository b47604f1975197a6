"""The search for the design of least net present cost that meets the target."""
