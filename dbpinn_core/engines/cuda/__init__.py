"""The fused kernel for a GPU: generated CUDA, compiled by NVRTC, or run on the host by an emulator."""
