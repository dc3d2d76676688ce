"""Segmentation models. Only `architectures` and `training` import torch."""
