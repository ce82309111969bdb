import torch

from ddmvar.training.soap import Soap


def final_loss(optimiser):
    """Linear regression on strongly correlated inputs, whose minimum is zero."""
    generator = torch.Generator().manual_seed(0)
    x = torch.linspace(0, 1, 200)[:, None] ** torch.arange(5)
    y = x @ torch.randn(5, 3, generator=generator)
    weights = torch.zeros(5, 3, requires_grad=True)
    steps = optimiser([weights], lr=0.05)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(steps, 300)
    for _ in range(300):
        steps.zero_grad()
        (loss := (x @ weights - y).square().mean()).backward()
        steps.step()
        schedule.step()
    return loss.item()


def test_it_solves_a_badly_conditioned_fit_that_stalls_adam():
    assert final_loss(Soap) < 0.01 * final_loss(torch.optim.Adam)
