"""The PROOF step: maximise gainᵀw + √(wᵀMw) over binary w with 1 ≤ |w| ≤ k, where M = βA⁻¹."""
