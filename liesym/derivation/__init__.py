"""The Wei-Norman equations, their integration, generating function and moments."""
