<?xml version="1.0" encoding="UTF-8"?>
<!-- Invented works and people. -->
<collection xml:lang="pt">
  <work id="1"><title>Retrato de uma senhora</title><maker>7</maker><year>1894</year></work>
  <work id="2"><title>Barcos no Douro</title><maker>7</maker><maker>8</maker><year>1901</year></work>
  <person id="7"><name>Leonor Quintela</name></person>
  <person id="8"><name>Duarte Vilaverde</name></person>
</collection>
