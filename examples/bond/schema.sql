-- For MariaDB and PostgreSQL alike.
CREATE TABLE account (id INT PRIMARY KEY, owner VARCHAR(40) NOT NULL, balance DECIMAL(12,2) NOT NULL);
CREATE TABLE holding (account INT PRIMARY KEY, bonds DECIMAL(12,2) NOT NULL);
INSERT INTO account VALUES (10, 'Ada', 5000);
INSERT INTO holding VALUES (10, 0);
