"""Writes the synthetic shop of the examples: `python -m tools.make_shop`.

Each customer has a few habits. An order is the products of one or two of those, and now and then any other.
"""

import csv
import datetime
import random
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "inputs" / "shop"
# The earlier a product stands in its habit, the likelier it is bought.
_HABITS = [
    ["whole milk", "cornflakes", "bananas", "orange juice", "muesli"],
    ["spaghetti", "tomato sauce", "parmesan", "basil", "olive oil"],
    ["sliced bread", "butter", "strawberry jam", "honey", "peanut butter"],
    ["coffee beans", "whole milk", "coffee filters", "brown sugar"],
    ["tortilla chips", "salsa", "avocados", "limes", "lager"],
    ["flour", "eggs", "butter", "baking powder", "vanilla sugar"],
    ["nappies", "baby wipes", "baby food", "bananas"],
    ["sausages", "charcoal", "mustard", "lager", "burger buns"],
    ["basmati rice", "curry paste", "coconut milk", "limes", "naan bread"],
    ["cat food", "cat litter", "cat treats"],
    ["green tea", "honey", "lemons", "ginger"],
    ["gin", "tonic water", "limes", "salted peanuts"],
]
_CUSTOMERS, _ORDERS = 500, 1500
_OPENING, _ORDERS_A_DAY = datetime.date(2025, 1, 1), 5
_SOLD_OUT = ("cornflakes", "charcoal", "gin")


def main() -> None:
    rng = random.Random(1)
    products = sorted({product for habit in _HABITS for product in habit})
    skus = {product: f"P{number:03}" for number, product in enumerate(products, 1)}
    popularity = [1 / (place + 3) for place in range(len(_HABITS))]
    habits = [rng.choices(_HABITS, popularity, k=3) for _ in range(_CUSTOMERS)]
    rows = []
    for order in range(1, _ORDERS + 1):
        customer = rng.randrange(_CUSTOMERS)
        chosen = rng.sample(habits[customer], rng.choice([1, 1, 2]))
        basket = [
            one for habit in chosen for place, one in enumerate(habit) if rng.random() < 0.9 * 0.72**place
        ]
        basket += rng.sample(products, rng.choice([0, 0, 1]))
        rows += [(order, f"C{customer + 1:03}", skus[product], product) for product in dict.fromkeys(basket)]
    purchases = [
        (_OPENING + datetime.timedelta(order // _ORDERS_A_DAY), customer, sku)
        for order, customer, sku, _ in rows
    ]
    tables: dict[str, list[tuple[object, ...]]] = {
        "orders.csv": [("order", "customer", "sku", "product"), *rows],
        "purchases.csv": [("date", "customer", "sku"), *purchases],
        "stock.txt": [(sku,) for product, sku in skus.items() if product not in _SOLD_OUT],
        "products.csv": [("sku", "product"), *((sku, product) for product, sku in skus.items())],
    }
    for name, table in tables.items():
        with open(FOLDER / name, "w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)


if __name__ == "__main__":
    main()
