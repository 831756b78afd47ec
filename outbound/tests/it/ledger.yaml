openapi: 3.0.3
info: { title: Ledger, version: "1" }
servers:
  - url: https://{region}.ledger.test/v1/
    variables:
      region: { default: eu }
paths:
  /accounts/{id}/transfers:
    parameters:
      - $ref: "#/components/parameters/Account"
    get:
      operationId: listTransfers
      summary: Lists transfers, in € or £
      tags: [reports]
      parameters:
        - { name: state, in: query, schema: { type: array, items: { type: string } } }
        - { name: fields, in: query, explode: false, schema: { type: array } }
        - { name: api_key, in: query, required: true, schema: { type: string } }
        - { name: theme, in: cookie, schema: { type: string } }
      responses:
        200:
          description: The transfers
          content:
            application/json:
              schema: { type: array, items: { $ref: "#/components/schemas/Transfer" } }
    post:
      operationId: transfers/create
      parameters:
        - { name: Idempotency-Key, in: header, schema: { type: string } }
      requestBody:
        required: true
        content:
          application/json; charset=utf-8:
            schema: { $ref: "#/components/schemas/Transfer" }
      responses: &done
        204: { description: Done }
  /accounts/{id}:
    put:
      operationId: replaceAccount
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema: { properties: { id: { type: string } } }
      responses: *done
    delete:
      responses:
        <<: *done
  /statements:
    post:
      operationId: uploadStatement
      requestBody:
        content:
          multipart/form-data: {}
      responses: *done
components:
  securitySchemes:
    key: { type: apiKey, in: query, name: api_key }
  parameters:
    Account: { name: id, in: path, required: true, schema: { type: integer } }
  schemas:
    Money:
      type: object
      required: [amount]
      properties:
        amount: { type: number, minimum: 0, exclusiveMinimum: true }
    Transfer:
      allOf:
        - $ref: "#/components/schemas/Money"
        - required: [serial]
          properties:
            serial: { type: string, readOnly: true }
            speed: { type: string, enum: [slow, fast], nullable: true }
            reverses: { $ref: "#/components/schemas/Transfer" }
