-- For MariaDB or PostgreSQL.
CREATE TABLE item (
    id VARCHAR(20) PRIMARY KEY,
    description VARCHAR(100),
    price DECIMAL(10, 2) NOT NULL,
    stock INTEGER NOT NULL,
    sold INTEGER NOT NULL DEFAULT 0,
    region VARCHAR(20),
    offered_until DATE
);

CREATE TABLE order_line (
    order_id INTEGER,
    item VARCHAR(20),
    quantity INTEGER NOT NULL,
    price DECIMAL(10, 2) NOT NULL,
    PRIMARY KEY (order_id, item),
    FOREIGN KEY (item) REFERENCES item (id)
);

INSERT INTO item (id, description, price, stock, region) VALUES
    ('chisel', 'Mortise chisel, 10 mm', 24.90, 40, 'north'),
    ('mallet', 'Beech mallet', 18.00, 5, 'north'),
    ('saw', 'Tenon saw, 300 mm', 59.50, 12, 'north');
