"""Installing firmware and settings: staged, verified, then switched in one step."""
