"""From sensors' readings to estimates."""
