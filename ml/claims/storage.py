"""Claim models as safetensors bytes: tensors only, never a pickle."""

import safetensors.torch
import torch
from torch import nn

from ml.claims.forecast import ClaimModel
from ml.claims.network import SoftmaxEnsemble
from ml.claims.recipe import RecipeNetwork


def to_bytes(model: ClaimModel) -> bytes:
    if not isinstance(model, nn.Module):
        raise TypeError("Only a trained model has weights to store.")
    return safetensors.torch.save(model.state_dict())


def from_bytes(kind: str, stored: bytes) -> ClaimModel:
    tensors = safetensors.torch.load(stored)
    if not all(torch.isfinite(tensor).all() for tensor in tensors.values()):
        raise ValueError("The model's weights are not all finite.")
    model: SoftmaxEnsemble | RecipeNetwork
    if kind == "ensemble":
        model = SoftmaxEnsemble(tensors["first"].shape[1], tensors["setting"].shape[1])
        once_absent = {"tiring": model.tiring, "blend": model.blend, "hedges": 0 * model.hedges}
        tensors.pop("attention", None)  # older models kept here what ml.answers now learns
        tensors = once_absent | tensors
    elif kind == "paper":
        model = RecipeNetwork()
    else:
        raise ValueError(f"Unknown kind of claim model: {kind}.")
    model.load_state_dict(tensors)
    return model.eval()
