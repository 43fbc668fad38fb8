<?xml version="1.0" encoding="UTF-8"?>
<generator_policy>
  <generator name="Work" prefix="museum"><pattern>work/{id}</pattern></generator>
  <generator name="Person" prefix="museum"><pattern>person/{id}</pattern></generator>
  <generator name="Date">
    <custom generatorClass="gr.forth.BMdates">
      <set-arg name="bound" type="constant"/>
      <set-arg name="text"/>
    </custom>
  </generator>
</generator_policy>
