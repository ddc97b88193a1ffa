{{- /* Generated from crds/src. To update: UPDATE_CRDS=1 cargo test --workspace --test manifest */}}
{{- if .Values.crds.enabled }}
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    helm.sh/resource-policy: keep
  name: conclavequeries.conclave.dev
spec:
  group: conclave.dev
  names:
    categories:
    - conclave
    kind: ConclaveQuery
    plural: conclavequeries
    shortNames:
    - cq
    singular: conclavequery
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.stage
      name: Stage
      type: string
    - jsonPath: .status.message
      name: Message
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: >-
          A SQL query over several parties' tables. Applying it is this party's approval
          of one run.
        properties:
          spec:
            description: >-
              The tables, the SQL and who may learn what. Every party applies the same spec.
              All but `run` is immutable.
            properties:
              compute:
                description: |-
                  The parties that run the MPC. Default: the trusted party, if the plan uses one, then the first of `parties`,
                  up to three. The others only secret-share inputs and receive results.
                items:
                  maxLength: 63
                  type: string
                maxItems: 3
                minItems: 2
                nullable: true
                type: array
              maxPairs:
                description: |-
                  The most pairs of rows with equal keys in any one join that must list them. Such a join is padded to this size,
                  and reveals no count. More pairs fail the run. It needs plan version 2.
                format: uint64
                maximum: 2147483647.0
                minimum: 1.0
                nullable: true
                type: integer
              nullOnError:
                description: |-
                  An expression that would fail the run gives NULL: an overflow, a bad cast, a subquery with two rows. It needs
                  plan version 2.
                type: boolean
              outputs:
                description: The result tables.
                items:
                  description: A result table.
                  properties:
                    name:
                      description: The result's name, which is also its file's.
                      maxLength: 63
                      pattern: ^[A-Za-z0-9_][A-Za-z0-9_.-]*$
                      type: string
                    noise:
                      description: Makes its totals of protected tables differentially private.
                      nullable: true
                      properties:
                        bounds:
                          additionalProperties:
                            description: "`[low, high]`."
                            items:
                              type: number
                            maxItems: 2
                            minItems: 2
                            type: array
                          description: >-
                            For each column that is a sum or an average, `[low, high]` of one person's part
                            in it. A count may have them too.
                          maxProperties: 512
                          type: object
                        delta:
                          description: |-
                            δ, as a decimal in quotes. Above zero, the groups are chosen in private, and need no declared domain. Default:
                            "0".
                          maxLength: 64
                          nullable: true
                          pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$
                          type: string
                        epsilon:
                          description: ε, as a decimal in quotes. Less is more private, and noisier.
                          maxLength: 64
                          pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$
                          type: string
                        maxGroups:
                          description: "In how many groups one person counts. Of more, that many are kept at random. Default: 1."
                          format: uint32
                          maximum: 1000000.0
                          minimum: 1.0
                          nullable: true
                          type: integer
                      required:
                      - epsilon
                      type: object
                    sql:
                      description: One SQL query, written as if all the data were in one database.
                      minLength: 1
                      type: string
                    to:
                      description: The recipients. Nobody else learns its rows, or how many there are.
                      items:
                        maxLength: 63
                        type: string
                      maxItems: 16
                      minItems: 1
                      type: array
                  required:
                  - name
                  - sql
                  - to
                  type: object
                maxItems: 64
                minItems: 1
                type: array
              parties:
                description: >-
                  Everyone who takes part, by the names of their PartyBindings. A party may own
                  nothing and receive nothing.
                items:
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$
                  type: string
                maxItems: 16
                minItems: 2
                type: array
              revealSizes:
                description: "Parties who accept that row counts which depend on their data become known to the others. Default: nobody."
                items:
                  maxLength: 63
                  type: string
                maxItems: 16
                type: array
              run:
                description: This cluster's own settings. They are outside the plan digest, and may change.
                nullable: true
                properties:
                  resources:
                    description: |-
                      The requests and limits of each work pod. Default: the chart's `work.resources`. Either is cut down to its
                      `work.ceilings`.
                    nullable: true
                    properties:
                      claims:
                        description: |-
                          Claims lists the names of resources, defined in spec.resourceClaims, that are used by this container.

                          This is an alpha field and requires enabling the DynamicResourceAllocation feature gate.

                          This field is immutable. It can only be set for containers.
                        items:
                          description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                          properties:
                            name:
                              description: >-
                                Name must match the name of one entry in pod.spec.resourceClaims of the Pod
                                where this field is used. It makes that resource available inside a container.
                              type: string
                            request:
                              description: >-
                                Request is the name chosen for a request in the referenced claim. If empty,
                                everything from the claim is made available, otherwise only the result of this
                                request.
                              type: string
                          required:
                          - name
                          type: object
                        type: array
                      limits:
                        additionalProperties:
                          description: |-
                            Quantity is a fixed-point representation of a number. It provides convenient marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64() accessors.

                            The serialization format is:

                            ``` <quantity>        ::= <signedNumber><suffix>

                            	(Note that <suffix> may be empty, from the "" case in <decimalSI>.)

                            <digit>           ::= 0 | 1 | ... | 9 <digits>          ::= <digit> | <digit><digits> <number>          ::= <digits> | <digits>.<digits> | <digits>. | .<digits> <sign>            ::= "+" | "-" <signedNumber>    ::= <number> | <sign><number> <suffix>          ::= <binarySI> | <decimalExponent> | <decimalSI> <binarySI>        ::= Ki | Mi | Gi | Ti | Pi | Ei

                            	(International System of units; See: http://physics.nist.gov/cuu/Units/binary.html)

                            <decimalSI>       ::= m | "" | k | M | G | T | P | E

                            	(Note that 1024 = 1Ki but 1000 = 1k; I didn't choose the capitalization.)

                            <decimalExponent> ::= "e" <signedNumber> | "E" <signedNumber> ```

                            No matter which of the three exponent forms is used, no quantity may represent a number greater than 2^63-1 in magnitude, nor may it have more than 3 decimal places. Numbers larger or more precise will be capped or rounded up. (E.g.: 0.1m will rounded up to 1m.) This may be extended in the future if we require larger or smaller quantities.

                            When a Quantity is parsed from a string, it will remember the type of suffix it had, and will use the same type again when it is serialized.

                            Before serializing, Quantity will be put in "canonical form". This means that Exponent/suffix will be adjusted up or down (with a corresponding increase or decrease in Mantissa) such that:

                            - No precision is lost - No fractional digits will be emitted - The exponent (or suffix) is as large as possible.

                            The sign will be omitted unless the number is negative.

                            Examples:

                            - 1.5 will be serialized as "1500m" - 1.5Gi will be serialized as "1536Mi"

                            Note that the quantity will NEVER be internally represented by a floating point number. That is the whole point of this exercise.

                            Non-canonical values will still parse as long as they are well formed, but will be re-emitted in their canonical form. (So always use canonical form, or don't diff.)

                            This format is intended to make it difficult to use these numbers without writing some sort of special handling code in the hopes that that will cause implementors to also use a fixed point implementation.
                          x-kubernetes-int-or-string: true
                        description: "Limits describes the maximum amount of compute resources allowed. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                        type: object
                      requests:
                        additionalProperties:
                          description: |-
                            Quantity is a fixed-point representation of a number. It provides convenient marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64() accessors.

                            The serialization format is:

                            ``` <quantity>        ::= <signedNumber><suffix>

                            	(Note that <suffix> may be empty, from the "" case in <decimalSI>.)

                            <digit>           ::= 0 | 1 | ... | 9 <digits>          ::= <digit> | <digit><digits> <number>          ::= <digits> | <digits>.<digits> | <digits>. | .<digits> <sign>            ::= "+" | "-" <signedNumber>    ::= <number> | <sign><number> <suffix>          ::= <binarySI> | <decimalExponent> | <decimalSI> <binarySI>        ::= Ki | Mi | Gi | Ti | Pi | Ei

                            	(International System of units; See: http://physics.nist.gov/cuu/Units/binary.html)

                            <decimalSI>       ::= m | "" | k | M | G | T | P | E

                            	(Note that 1024 = 1Ki but 1000 = 1k; I didn't choose the capitalization.)

                            <decimalExponent> ::= "e" <signedNumber> | "E" <signedNumber> ```

                            No matter which of the three exponent forms is used, no quantity may represent a number greater than 2^63-1 in magnitude, nor may it have more than 3 decimal places. Numbers larger or more precise will be capped or rounded up. (E.g.: 0.1m will rounded up to 1m.) This may be extended in the future if we require larger or smaller quantities.

                            When a Quantity is parsed from a string, it will remember the type of suffix it had, and will use the same type again when it is serialized.

                            Before serializing, Quantity will be put in "canonical form". This means that Exponent/suffix will be adjusted up or down (with a corresponding increase or decrease in Mantissa) such that:

                            - No precision is lost - No fractional digits will be emitted - The exponent (or suffix) is as large as possible.

                            The sign will be omitted unless the number is negative.

                            Examples:

                            - 1.5 will be serialized as "1500m" - 1.5Gi will be serialized as "1536Mi"

                            Note that the quantity will NEVER be internally represented by a floating point number. That is the whole point of this exercise.

                            Non-canonical values will still parse as long as they are well formed, but will be re-emitted in their canonical form. (So always use canonical form, or don't diff.)

                            This format is intended to make it difficult to use these numbers without writing some sort of special handling code in the hopes that that will cause implementors to also use a fixed point implementation.
                          x-kubernetes-int-or-string: true
                        description: "Requests describes the minimum amount of compute resources required. If Requests is omitted for a container, it defaults to Limits if that is explicitly specified, otherwise to an implementation-defined value. Requests cannot exceed Limits. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                        type: object
                    type: object
                  retries:
                    description: |-
                      How often a stage that lost a pod, a link or a source is tried again. The lowest among the parties holds.
                      Default: 3.
                    format: uint32
                    maximum: 100.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                  suspend:
                    description: >-
                      Compiles and authorises the query but tells no peer of it. Once it is agreed,
                      holds back further stages.
                    type: boolean
                  timeoutSeconds:
                    description: |-
                      How long the query may wait and run, counted from when it is applied or resumed. Default: 86400. The chart's
                      `work.ceilings` may end a run sooner.
                    format: uint32
                    maximum: 2147483647.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  ttlSecondsAfterFinished:
                    description: "Deletes this object so long after it has finished. Its results stay. Default: never."
                    format: uint32
                    maximum: 2147483647.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                type: object
              tables:
                description: The input tables.
                items:
                  description: An input table.
                  properties:
                    columns:
                      description: >-
                        The columns that the SQL may use. A source may hold more; they are never read
                        into the query.
                      items:
                        description: >-
                          A column, who may see it, and public facts about it. A false fact is an error,
                          never a wrong answer.
                        properties:
                          ascii:
                            description: Stores a varchar in one byte a character. Other characters are then an error.
                            type: boolean
                          max:
                            description: A whole number that no value is above.
                            format: int64
                            nullable: true
                            type: integer
                          maxRepeats:
                            description: >-
                              At each owner, no value but NULL occurs more often than this. It needs plan
                              version 2.
                            format: uint64
                            maximum: 2147483647.0
                            minimum: 1.0
                            nullable: true
                            type: integer
                          min:
                            description: A whole number that no value is below.
                            format: int64
                            nullable: true
                            type: integer
                          name:
                            description: The column's name in the SQL and in the sources.
                            maxLength: 255
                            minLength: 1
                            type: string
                          nullable:
                            default: true
                            description: Whether a value may be NULL.
                            type: boolean
                          public:
                            description: Every party may see the values.
                            type: boolean
                          trust:
                            description: The parties that may see the values, besides their owner.
                            items:
                              maxLength: 63
                              type: string
                            maxItems: 16
                            type: array
                          type:
                            description: >-
                              One of boolean, smallint, integer, bigint, decimal(p,s) with p up to 38, date,
                              timestamp and varchar(n).
                            maxLength: 63
                            minLength: 1
                            type: string
                          unique:
                            description: No value occurs twice in the whole table.
                            type: boolean
                          values:
                            description: All the strings that the column may hold.
                            items:
                              type: string
                            nullable: true
                            type: array
                        required:
                        - name
                        - type
                        type: object
                        x-kubernetes-validations:
                        - message: min is above max
                          rule: "!has(self.min) || !has(self.max) || self.min <= self.max"
                      maxItems: 512
                      minItems: 1
                      type: array
                    keys:
                      description: Sets of columns that are unique together, as in `[[partkey, suppkey]]`.
                      items:
                        items:
                          type: string
                        type: array
                      type: array
                    name:
                      description: The table's name in the SQL and in each owner's PartyBinding.
                      maxLength: 63
                      minLength: 1
                      type: string
                    owners:
                      description: >-
                        The parties that hold its rows. With several, the table is all their rows
                        together.
                      items:
                        maxLength: 63
                        type: string
                      maxItems: 16
                      minItems: 1
                      type: array
                    padRowsTo:
                      description: >-
                        Each owner appears to have this many rows. Having more fails its local stage.
                        It needs plan version 2.
                      format: uint64
                      maximum: 2147483647.0
                      minimum: 1.0
                      nullable: true
                      type: integer
                    protect:
                      description: Lets the table's rows leave only as totals over many people.
                      nullable: true
                      properties:
                        aggregates:
                          description: |-
                            The aggregates that may be used. Default: count, sum, avg and the variances. An owner's `allow.protect` overrides
                            this.
                          items:
                            maxLength: 63
                            type: string
                          maxItems: 64
                          nullable: true
                          type: array
                        dimensions:
                          description: |-
                            The columns that may be filtered and grouped on. Default: all but the unit. An owner's `allow.protect` overrides
                            this.
                          items:
                            maxLength: 255
                            type: string
                          maxItems: 512
                          nullable: true
                          type: array
                        expressions:
                          description: >-
                            Whether an aggregate without noise may take an expression. An owner's
                            `allow.protect` overrides this.
                          type: boolean
                        minGroupSize:
                          description: >-
                            A group is released only if it has this many people in rows that the recipient
                            does not own.
                          format: uint64
                          maximum: 2147483647.0
                          minimum: 1.0
                          nullable: true
                          type: integer
                        unit:
                          description: The column that names a person.
                          maxLength: 255
                          minLength: 1
                          type: string
                      required:
                      - unit
                      type: object
                  required:
                  - columns
                  - name
                  - owners
                  type: object
                maxItems: 64
                minItems: 1
                type: array
            required:
            - outputs
            - parties
            - tables
            type: object
            x-kubernetes-validations:
            - message: a party is listed twice
              rule: self.parties.all(p, self.parties.exists_one(q, q == p))
            - message: compute must be among parties
              rule: "!has(self.compute) || self.compute.all(p, p in self.parties)"
            - message: revealSizes must be among parties
              rule: "!has(self.revealSizes) || self.revealSizes.all(p, p in self.parties)"
            - message: a table's owners must be among parties
              rule: self.tables.all(t, t.owners.all(p, p in self.parties))
            - message: an output's recipients must be among parties
              rule: self.outputs.all(o, o.to.all(p, p in self.parties))
            - message: two tables have one name
              rule: self.tables.all(t, self.tables.exists_one(u, u.name == t.name))
            - message: two outputs have one name
              rule: self.outputs.all(o, self.outputs.exists_one(u, u.name == o.name))
            - message: parties is immutable; delete the query and apply it again
              rule: >-
                has(self.parties) == has(oldSelf.parties) && (!has(self.parties) ||
                self.parties == oldSelf.parties)
            - message: compute is immutable; delete the query and apply it again
              rule: >-
                has(self.compute) == has(oldSelf.compute) && (!has(self.compute) ||
                self.compute == oldSelf.compute)
            - message: tables is immutable; delete the query and apply it again
              rule: >-
                has(self.tables) == has(oldSelf.tables) && (!has(self.tables) || self.tables ==
                oldSelf.tables)
            - message: outputs is immutable; delete the query and apply it again
              rule: >-
                has(self.outputs) == has(oldSelf.outputs) && (!has(self.outputs) ||
                self.outputs == oldSelf.outputs)
            - message: revealSizes is immutable; delete the query and apply it again
              rule: >-
                has(self.revealSizes) == has(oldSelf.revealSizes) && (!has(self.revealSizes) ||
                self.revealSizes == oldSelf.revealSizes)
            - message: nullOnError is immutable; delete the query and apply it again
              rule: >-
                has(self.nullOnError) == has(oldSelf.nullOnError) && (!has(self.nullOnError) ||
                self.nullOnError == oldSelf.nullOnError)
            - message: maxPairs is immutable; delete the query and apply it again
              rule: >-
                has(self.maxPairs) == has(oldSelf.maxPairs) && (!has(self.maxPairs) ||
                self.maxPairs == oldSelf.maxPairs)
          status:
            description: >-
              How far the query has got, here and at the other parties. It never holds a row,
              a value or a file's name.
            nullable: true
            properties:
              admissionTime:
                description: When it left the queue and took a place among this party's running queries.
                format: date-time
                nullable: true
                type: string
              agreement:
                description: >-
                  The one run that this object approves. It is written once, before any pod
                  starts.
                nullable: true
                properties:
                  approvals:
                    additionalProperties:
                      type: string
                    description: The UID of each party's ConclaveQuery.
                    type: object
                  compute:
                    description: >-
                      The parties that hold shares. With `reads` and the stages, it lets an upgraded
                      operator finish the agreed plan.
                    items:
                      type: string
                    type: array
                  image:
                    description: The image of this party's work pods, which an upgrade does not change.
                    type: string
                  reads:
                    additionalProperties:
                      items:
                        type: string
                      type: array
                    description: The columns that this party reads, by table.
                    type: object
                  retries:
                    description: The lowest `run.retries` among the parties.
                    format: uint32
                    minimum: 0.0
                    type: integer
                  run:
                    description: The run's id, which is the same at every party.
                    type: string
                required:
                - approvals
                - compute
                - image
                - reads
                - retries
                - run
                type: object
              completionTime:
                description: When the query succeeded or failed.
                format: date-time
                nullable: true
                type: string
              conditions:
                description: Compiled, Authorized, Agreed, Succeeded and Finished.
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              disclosures:
                description: All that anyone learns beyond the query's text and the input tables' row counts.
                items:
                  description: Something that a party learns.
                  properties:
                    because:
                      description: What in the spec allows it.
                      type: string
                    cause:
                      description: "Of a failure, what fails: declaration, uniqueAcrossOwners, check, work, pairs or rows."
                      nullable: true
                      type: string
                    columns:
                      description: The input columns that it derives from, as table.column.
                      items:
                        type: string
                      type: array
                    kind:
                      description: result, values, rowCount or failure.
                      type: string
                    owners:
                      description: The parties whose rows it tells of.
                      items:
                        type: string
                      type: array
                    protected:
                      description: Of a result, how it uses each protected table.
                      items:
                        description: >-
                          How one output uses one protected table. An owner's `allow.protect` is held
                          against this.
                        properties:
                          needs:
                            description: What the SQL does with the table that an owner may forbid.
                            items:
                              description: Something that an owner's `protect` must permit, and where the SQL asks for it.
                              properties:
                                column:
                                  description: The column in that line, from 1.
                                  format: uint32
                                  minimum: 0.0
                                  type: integer
                                kind:
                                  description: dimension, aggregate or expression.
                                  type: string
                                line:
                                  description: The line of the output's SQL, from 1.
                                  format: uint32
                                  minimum: 0.0
                                  type: integer
                                name:
                                  description: The column that is filtered or grouped on, or the aggregate.
                                  type: string
                              required:
                              - column
                              - kind
                              - line
                              - name
                              type: object
                            type: array
                          output:
                            description: The output's name.
                            type: string
                          table:
                            description: The table's name.
                            type: string
                        required:
                        - output
                        - table
                        type: object
                      type: array
                    to:
                      description: Who learns it.
                      items:
                        type: string
                      type: array
                    what:
                      description: What they learn.
                      type: string
                  required:
                  - because
                  - columns
                  - kind
                  - to
                  - what
                  type: object
                type: array
              failure:
                description: Where and how the query failed, as the other parties are told.
                nullable: true
                properties:
                  party:
                    description: The party at which it failed first.
                    type: string
                  reason:
                    description: The kind of failure.
                    type: string
                  stage:
                    description: The stage that failed, if one did.
                    nullable: true
                    type: string
                required:
                - party
                - reason
                type: object
              message:
                description: What the query waits for, or how it ended.
                nullable: true
                type: string
              parties:
                description: Each party's phase and stage, as last heard.
                items:
                  description: One party, as last heard.
                  properties:
                    delivered:
                      description: Whether it has stored its results.
                      type: boolean
                    name:
                      description: The party's name.
                      type: string
                    phase:
                      description: Its phase. Absent until it has applied the query.
                      enum:
                      - Pending
                      - AwaitingParties
                      - Running
                      - Succeeded
                      - Failed
                      - null
                      nullable: true
                      type: string
                    planDigest:
                      description: The digest of its plan.
                      nullable: true
                      type: string
                    reason:
                      description: Why it holds the query up, or the kind of its own failure.
                      nullable: true
                      type: string
                    stage:
                      description: The stage that it is in or waits for.
                      nullable: true
                      type: string
                  required:
                  - name
                  type: object
                type: array
              phase:
                description: Pending, AwaitingParties, Running, Succeeded or Failed.
                enum:
                - Pending
                - AwaitingParties
                - Running
                - Succeeded
                - Failed
                - null
                nullable: true
                type: string
              planDigest:
                description: >-
                  The digest of the spec and its plan, as `conclave explain` prints it. All
                  parties must have the same.
                nullable: true
                type: string
              planVersion:
                description: The version of the plan format.
                format: uint32
                minimum: 0.0
                nullable: true
                type: integer
              planVersions:
                description: >-
                  The versions that this party offers, if there are several. The highest that all
                  parties offer is used.
                items:
                  format: uint32
                  minimum: 0.0
                  type: integer
                type: array
              queueTime:
                description: When the agreed query joined this party's queue.
                format: date-time
                nullable: true
                type: string
              results:
                description: The results that this party has stored.
                items:
                  description: A stored result.
                  properties:
                    location:
                      description: Its CSV file, as a claim's name and a path on it. `conclave result` prints it.
                      type: string
                    name:
                      description: The output's name.
                      type: string
                  required:
                  - location
                  - name
                  type: object
                type: array
              stage:
                description: The stage that this party is in or waits for.
                nullable: true
                type: string
              stages:
                description: Every party's stages, in running order. Other parties' are as last heard.
                items:
                  description: One stage of the plan.
                  properties:
                    attempt:
                      description: Which try this is, from 1.
                      format: uint32
                      minimum: 0.0
                      type: integer
                    completionTime:
                      description: When it was seen to end.
                      format: date-time
                      nullable: true
                      type: string
                    fingerprint:
                      description: The fingerprint of the key that this party's MPC node uses in this attempt.
                      nullable: true
                      type: string
                    kind:
                      description: local or mpc.
                      type: string
                    name:
                      description: The stage's name, as `conclave explain` prints it.
                      type: string
                    parties:
                      description: The parties that run a pod for it.
                      items:
                        type: string
                      type: array
                    retryReason:
                      description: The kind of failure that ended the try before this one.
                      nullable: true
                      type: string
                    role:
                      description: prepare, compute or deliver.
                      type: string
                    startTime:
                      description: When the stage was first seen to start.
                      format: date-time
                      nullable: true
                      type: string
                    state:
                      description: The state of this party's pod, or else of the other parties'.
                      enum:
                      - Pending
                      - Starting
                      - Running
                      - Succeeded
                      - Failed
                      - Cancelled
                      type: string
                  required:
                  - attempt
                  - kind
                  - name
                  - parties
                  - role
                  - state
                  type: object
                type: array
              startTime:
                description: When `run.timeoutSeconds` began to count.
                format: date-time
                nullable: true
                type: string
              warnings:
                description: What whoever approves the query should look at twice.
                items:
                  type: string
                type: array
            type: object
        required:
        - spec
        title: ConclaveQuery
        type: object
        x-kubernetes-validations:
        - message: a query's name has at most 63 characters
          rule: size(self.metadata.name) <= 63
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    helm.sh/resource-policy: keep
  name: partybindings.conclave.dev
spec:
  group: conclave.dev
  names:
    categories:
    - conclave
    kind: PartyBinding
    plural: partybindings
    shortNames:
    - pb
    singular: partybinding
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.remote.endpoint
      name: Endpoint
      type: string
    - jsonPath: .status.conditions[0].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[0].reason
      name: Reason
      type: string
    - jsonPath: .status.version
      name: Version
      type: string
    - jsonPath: .status.certificateExpires
      name: Expires
      type: string
    - jsonPath: .status.spent
      name: Spent
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A party that this cluster knows. The object's name is the party's name.
        properties:
          spec:
            description: Exactly one of `local`, for this cluster's own party, and `remote`, for a peer.
            properties:
              local:
                description: This party's own tables, and what may be done with them.
                nullable: true
                properties:
                  budgets:
                    description: The privacy budgets that tables' `allow.protect.noise` draw on.
                    items:
                      description: How much all runs together may ever spend.
                      properties:
                        delta:
                          description: "δ, as a decimal in quotes. Default: \"0\"."
                          maxLength: 64
                          nullable: true
                          pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$
                          type: string
                        epsilon:
                          description: ε, as a decimal in quotes.
                          maxLength: 64
                          pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$
                          type: string
                        name:
                          description: The name by which tables and the ledger know it.
                          maxLength: 63
                          minLength: 1
                          type: string
                      required:
                      - epsilon
                      - name
                      type: object
                    maxItems: 64
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  engine:
                    description: >-
                      This party's own Spark cluster. It is no part of a plan, and other parties do
                      not learn of it.
                    nullable: true
                    properties:
                      spark:
                        description: The cluster that works on the tables with a `spark` source.
                        properties:
                          caBundle:
                            description: "The PEM certificates of the authorities that may vouch for the server. Default: the public ones."
                            nullable: true
                            type: string
                          endpoint:
                            description: As http://host:15002, or https://host:port for TLS.
                            maxLength: 1024
                            pattern: ^https?://[^@ ]+$
                            type: string
                          secretName:
                            description: A Secret whose `token` is sent as a bearer token.
                            maxLength: 253
                            nullable: true
                            pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                            type: string
                        required:
                        - endpoint
                        type: object
                    required:
                    - spark
                    type: object
                  identitySecret:
                    description: "The Secret with this party's tls.crt, tls.key and ca.crt, made if it is missing. Default: conclave-identity."
                    maxLength: 253
                    nullable: true
                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    type: string
                  nextIdentitySecret:
                    description: >-
                      The Secret to which the identity will roll over, made if it is missing. Its CA
                      is exported with the current one.
                    maxLength: 253
                    nullable: true
                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    type: string
                  results:
                    description: "Where this party's results go. Default: the chart's results store, from which `conclave result` reads."
                    nullable: true
                    properties:
                      format:
                        description: "Default: csv."
                        enum:
                        - csv
                        - parquet
                        - spreadsheet
                        - null
                        nullable: true
                        type: string
                      s3:
                        description: A folder in a bucket.
                        nullable: true
                        properties:
                          bucket:
                            description: The bucket's name.
                            maxLength: 255
                            pattern: ^[A-Za-z0-9][A-Za-z0-9._-]*$
                            type: string
                          caBundle:
                            description: "The PEM certificates of the authorities that may vouch for the store. Default: the public ones."
                            nullable: true
                            type: string
                          endpoint:
                            description: "The store's URL, without the bucket. Default: Amazon's, for the region."
                            maxLength: 1024
                            nullable: true
                            pattern: ^https?://[^@ ]+$
                            type: string
                          path:
                            description: "An object's key, or a folder of objects. Default: the whole bucket."
                            maxLength: 1024
                            type: string
                          region:
                            description: "Default: us-east-1."
                            maxLength: 63
                            nullable: true
                            pattern: ^[A-Za-z0-9_-]+$
                            type: string
                          secretName:
                            description: >-
                              A Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if need be,
                              AWS_SESSION_TOKEN.
                            maxLength: 253
                            nullable: true
                            pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                            type: string
                          workloadIdentity:
                            description: Use the credentials that the platform gives the pod.
                            nullable: true
                            properties:
                              serviceAccountName:
                                description: >-
                                  The ServiceAccount that the pod runs as. Its token for Kubernetes itself is not
                                  mounted.
                                maxLength: 253
                                pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                type: string
                            required:
                            - serviceAccountName
                            type: object
                        required:
                        - bucket
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of secretName, workloadIdentity
                          rule: "(has(self.secretName) ? 1 : 0) + (has(self.workloadIdentity) ? 1 : 0) == 1"
                      volume:
                        description: A folder on a PersistentVolumeClaim.
                        nullable: true
                        properties:
                          claimName:
                            description: A claim in this namespace.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                            type: string
                          path:
                            description: A file, or a folder of files, from the root of the volume.
                            maxLength: 1024
                            minLength: 1
                            type: string
                        required:
                        - claimName
                        - path
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of volume, s3
                      rule: "(has(self.volume) ? 1 : 0) + (has(self.s3) ? 1 : 0) == 1"
                  tables:
                    description: The tables that this party offers to queries.
                    items:
                      description: This party's part of a table.
                      properties:
                        allow:
                          default: {}
                          description: The most that a query may ask of it. What is not listed is not allowed.
                          properties:
                            columns:
                              description: "The columns that a query may declare. Default: all."
                              items:
                                type: string
                              nullable: true
                              type: array
                            compute:
                              description: "Who may hold the table's shares, besides this party. Default: any bound party."
                              items:
                                type: string
                              nullable: true
                              type: array
                            digests:
                              description: "The plans that may run, by the digest that `conclave explain` prints. Default: any."
                              items:
                                type: string
                              nullable: true
                              type: array
                            failures:
                              description: |-
                                Whether a run's failure may depend on this table's values, beyond its own rows' breach of `schema`, which
                                false needs. False also refuses local work that a value can multiply. Default: true.
                              nullable: true
                              type: boolean
                            keys:
                              description: >-
                                With `schema`, the sets of its columns that are unique together, and that a
                                query may list in its `keys`.
                              items:
                                items:
                                  type: string
                                type: array
                              type: array
                            maxRuns:
                              description: "How many runs may ever read the table. Default: any number."
                              format: uint32
                              maximum: 2147483647.0
                              minimum: 0.0
                              nullable: true
                              type: integer
                            parties:
                              description: "Who may take part in a query at all, besides this party. Default: any bound party."
                              items:
                                type: string
                              nullable: true
                              type: array
                            planVersion:
                              description: |-
                                The lowest plan version that is accepted. Default: 1. Each of `schema`, `keys`, `failures: false`, `sizes`,
                                `parties`, `pooledWith`, `protect` and `maxRuns` raises it to 2.
                              format: uint32
                              maximum: 2147483647.0
                              minimum: 1.0
                              nullable: true
                              type: integer
                            pooledWith:
                              description: Parties that must be among the table's `owners` too.
                              items:
                                type: string
                              type: array
                            protect:
                              description: "The least protection that a query must declare. It needs `schema`, and implies `failures: false`."
                              nullable: true
                              properties:
                                aggregates:
                                  description: "The aggregates that a query may use. Default: count, sum, avg and the variances."
                                  items:
                                    type: string
                                  nullable: true
                                  type: array
                                dimensions:
                                  description: "The columns that a query may filter and group on. Default: all but the unit."
                                  items:
                                    type: string
                                  nullable: true
                                  type: array
                                expressions:
                                  description: >-
                                    Whether an aggregate without noise may take an expression, which can hide a
                                    small group in a large one.
                                  type: boolean
                                minGroupSize:
                                  description: The least `minGroupSize`.
                                  format: uint64
                                  maximum: 2147483647.0
                                  minimum: 1.0
                                  nullable: true
                                  type: integer
                                noise:
                                  description: "Instead of `minGroupSize`: every output that reads the table needs `noise`, and is paid for from a budget."
                                  nullable: true
                                  properties:
                                    budget:
                                      description: The name of one of `spec.local.budgets`.
                                      maxLength: 63
                                      minLength: 1
                                      type: string
                                    maxEpsilon:
                                      description: "The most ε that one query may spend, as a decimal in quotes. Default: all that is left."
                                      maxLength: 64
                                      nullable: true
                                      pattern: ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$
                                      type: string
                                  required:
                                  - budget
                                  type: object
                                padRowsTo:
                                  description: >-
                                    The least `padRowsTo`. It should be above any row count that the table will
                                    have.
                                  format: uint64
                                  maximum: 2147483647.0
                                  minimum: 1.0
                                  nullable: true
                                  type: integer
                                unit:
                                  description: >-
                                    The column that names a person. With nothing else, rows leave only in
                                    aggregates.
                                  maxLength: 255
                                  minLength: 1
                                  type: string
                              required:
                              - unit
                              type: object
                            public:
                              description: The columns that a query may make public.
                              items:
                                type: string
                              type: array
                            recipients:
                              description: >-
                                Who may receive the results of a query that declares this table. The owner too
                                must be listed.
                              items:
                                type: string
                              type: array
                            revealSizes:
                              description: Whether a query may list this party in `revealSizes`.
                              type: boolean
                            schema:
                              description: |-
                                The owner's own declarations. A query may declare only these columns, and nothing tighter, and the source is
                                checked against these and not the query's. `trust` and `public` have no effect here.
                              items:
                                description: >-
                                  A column, who may see it, and public facts about it. A false fact is an error,
                                  never a wrong answer.
                                properties:
                                  ascii:
                                    description: Stores a varchar in one byte a character. Other characters are then an error.
                                    type: boolean
                                  max:
                                    description: A whole number that no value is above.
                                    format: int64
                                    nullable: true
                                    type: integer
                                  maxRepeats:
                                    description: >-
                                      At each owner, no value but NULL occurs more often than this. It needs plan
                                      version 2.
                                    format: uint64
                                    maximum: 2147483647.0
                                    minimum: 1.0
                                    nullable: true
                                    type: integer
                                  min:
                                    description: A whole number that no value is below.
                                    format: int64
                                    nullable: true
                                    type: integer
                                  name:
                                    description: The column's name in the SQL and in the sources.
                                    maxLength: 255
                                    minLength: 1
                                    type: string
                                  nullable:
                                    default: true
                                    description: Whether a value may be NULL.
                                    type: boolean
                                  public:
                                    description: Every party may see the values.
                                    type: boolean
                                  trust:
                                    description: The parties that may see the values, besides their owner.
                                    items:
                                      maxLength: 63
                                      type: string
                                    maxItems: 16
                                    type: array
                                  type:
                                    description: >-
                                      One of boolean, smallint, integer, bigint, decimal(p,s) with p up to 38, date,
                                      timestamp and varchar(n).
                                    maxLength: 63
                                    minLength: 1
                                    type: string
                                  unique:
                                    description: No value occurs twice in the whole table.
                                    type: boolean
                                  values:
                                    description: All the strings that the column may hold.
                                    items:
                                      type: string
                                    nullable: true
                                    type: array
                                required:
                                - name
                                - type
                                type: object
                              maxItems: 512
                              minItems: 1
                              nullable: true
                              type: array
                            sizes:
                              description: "The columns on which a revealed row count may depend. Default: all."
                              items:
                                type: string
                              nullable: true
                              type: array
                            trust:
                              additionalProperties:
                                items:
                                  type: string
                                type: array
                              description: For each column, the parties that a query may trust with its values.
                              type: object
                          type: object
                        csv:
                          description: How to read its CSV files and workbooks.
                          nullable: true
                          properties:
                            blankRows:
                              description: >-
                                Whether to `skip` a row whose cells are all empty, or `keep` it as a row of
                                NULLs.
                              enum:
                              - skip
                              - keep
                              - null
                              nullable: true
                              type: string
                            dateOrder:
                              description: "How to read a date such as 03/04/2024: `dayFirst` or `monthFirst`."
                              enum:
                              - dayFirst
                              - monthFirst
                              - null
                              nullable: true
                              type: string
                            decimalMark:
                              description: "What comes before a number's fraction: `point` or `comma`. The other one may group thousands."
                              enum:
                              - point
                              - comma
                              - null
                              nullable: true
                              type: string
                            delimiter:
                              description: "The ASCII character between cells. Default: whichever of comma, semicolon, tab and | splits the header."
                              maxLength: 1
                              minLength: 1
                              nullable: true
                              type: string
                            encoding:
                              description: |-
                                The encoding of files with no byte-order mark, such as utf-8, windows-1250 or shift_jis. Default: UTF-8, or
                                Windows-1252 for Western European text that is not UTF-8.
                              maxLength: 40
                              minLength: 1
                              nullable: true
                              type: string
                            header:
                              description: >-
                                False if no line names the columns. They are then in the order of
                                `allow.schema`, or else of the query.
                              nullable: true
                              type: boolean
                            headerLine:
                              description: The line that names the columns, counted from 1. All above it is skipped.
                              format: uint32
                              minimum: 1.0
                              nullable: true
                              type: integer
                            nulls:
                              description: More spellings of NULL, for unquoted cells of every type.
                              items:
                                type: string
                              type: array
                            sheet:
                              description: "The name of a workbook's sheet. Default: its one visible sheet that is not empty."
                              maxLength: 255
                              minLength: 1
                              nullable: true
                              type: string
                            timeZone:
                              description: "The zone of times that have no offset, in Parquet files too: an IANA name such as Europe/Berlin. Default: UTC."
                              maxLength: 64
                              minLength: 1
                              nullable: true
                              type: string
                            totalsRow:
                              description: Whether to `skip` a last row that starts with "Total", or `keep` it as data.
                              enum:
                              - skip
                              - keep
                              - null
                              nullable: true
                              type: string
                          type: object
                        name:
                          description: The table's name in queries.
                          maxLength: 63
                          minLength: 1
                          type: string
                        round:
                          description: |-
                            Whether a number with more fractional digits than its declared type is rounded, halves away from zero, and not
                            refused.
                          type: boolean
                        source:
                          description: Where its rows are.
                          properties:
                            mysql:
                              description: A table or view in MySQL or MariaDB.
                              nullable: true
                              properties:
                                caBundle:
                                  description: "The PEM certificates of the authorities that may vouch for the server. Default: the public ones."
                                  nullable: true
                                  type: string
                                database:
                                  description: The database's name.
                                  maxLength: 63
                                  minLength: 1
                                  type: string
                                host:
                                  description: The server's name or address.
                                  maxLength: 253
                                  pattern: ^[A-Za-z0-9._:-]+$
                                  type: string
                                port:
                                  description: "Default: 5432 for PostgreSQL, and 3306 for MySQL."
                                  format: uint16
                                  maximum: 65535.0
                                  minimum: 0.0
                                  nullable: true
                                  type: integer
                                schema:
                                  description: "Default: the first on the user's search path that has the table. In MySQL, a database other than `database`."
                                  maxLength: 63
                                  minLength: 1
                                  nullable: true
                                  type: string
                                secretName:
                                  description: A Secret with `username` and `password`.
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                  type: string
                                table:
                                  description: The table's or view's name, in its exact case and without quotes.
                                  maxLength: 63
                                  minLength: 1
                                  type: string
                                tls:
                                  description: "Whether to use TLS, and check the server's certificate and name. Default: true."
                                  nullable: true
                                  type: boolean
                                verify:
                                  description: "With `ca`, PostgreSQL's certificate need not name `host`, and may itself be in `caBundle`. Default: full."
                                  enum:
                                  - full
                                  - ca
                                  - null
                                  nullable: true
                                  type: string
                              required:
                              - database
                              - host
                              - secretName
                              - table
                              type: object
                            postgres:
                              description: A table or view in PostgreSQL.
                              nullable: true
                              properties:
                                caBundle:
                                  description: "The PEM certificates of the authorities that may vouch for the server. Default: the public ones."
                                  nullable: true
                                  type: string
                                database:
                                  description: The database's name.
                                  maxLength: 63
                                  minLength: 1
                                  type: string
                                host:
                                  description: The server's name or address.
                                  maxLength: 253
                                  pattern: ^[A-Za-z0-9._:-]+$
                                  type: string
                                port:
                                  description: "Default: 5432 for PostgreSQL, and 3306 for MySQL."
                                  format: uint16
                                  maximum: 65535.0
                                  minimum: 0.0
                                  nullable: true
                                  type: integer
                                schema:
                                  description: "Default: the first on the user's search path that has the table. In MySQL, a database other than `database`."
                                  maxLength: 63
                                  minLength: 1
                                  nullable: true
                                  type: string
                                secretName:
                                  description: A Secret with `username` and `password`.
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                  type: string
                                table:
                                  description: The table's or view's name, in its exact case and without quotes.
                                  maxLength: 63
                                  minLength: 1
                                  type: string
                                tls:
                                  description: "Whether to use TLS, and check the server's certificate and name. Default: true."
                                  nullable: true
                                  type: boolean
                                verify:
                                  description: "With `ca`, PostgreSQL's certificate need not name `host`, and may itself be in `caBundle`. Default: full."
                                  enum:
                                  - full
                                  - ca
                                  - null
                                  nullable: true
                                  type: string
                              required:
                              - database
                              - host
                              - secretName
                              - table
                              type: object
                            s3:
                              description: CSV, Parquet or Excel objects in a bucket.
                              nullable: true
                              properties:
                                bucket:
                                  description: The bucket's name.
                                  maxLength: 255
                                  pattern: ^[A-Za-z0-9][A-Za-z0-9._-]*$
                                  type: string
                                caBundle:
                                  description: "The PEM certificates of the authorities that may vouch for the store. Default: the public ones."
                                  nullable: true
                                  type: string
                                endpoint:
                                  description: "The store's URL, without the bucket. Default: Amazon's, for the region."
                                  maxLength: 1024
                                  nullable: true
                                  pattern: ^https?://[^@ ]+$
                                  type: string
                                path:
                                  description: "An object's key, or a folder of objects. Default: the whole bucket."
                                  maxLength: 1024
                                  type: string
                                region:
                                  description: "Default: us-east-1."
                                  maxLength: 63
                                  nullable: true
                                  pattern: ^[A-Za-z0-9_-]+$
                                  type: string
                                secretName:
                                  description: >-
                                    A Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if need be,
                                    AWS_SESSION_TOKEN.
                                  maxLength: 253
                                  nullable: true
                                  pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                  type: string
                                workloadIdentity:
                                  description: Use the credentials that the platform gives the pod.
                                  nullable: true
                                  properties:
                                    serviceAccountName:
                                      description: >-
                                        The ServiceAccount that the pod runs as. Its token for Kubernetes itself is not
                                        mounted.
                                      maxLength: 253
                                      pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                      type: string
                                  required:
                                  - serviceAccountName
                                  type: object
                              required:
                              - bucket
                              type: object
                              x-kubernetes-validations:
                              - message: set exactly one of secretName, workloadIdentity
                                rule: "(has(self.secretName) ? 1 : 0) + (has(self.workloadIdentity) ? 1 : 0) == 1"
                            spark:
                              description: A table that the cluster of `engine.spark` can read.
                              nullable: true
                              properties:
                                path:
                                  description: A Parquet file or folder that Spark's workers can read.
                                  maxLength: 1024
                                  minLength: 1
                                  nullable: true
                                  type: string
                                table:
                                  description: >-
                                    A table or view in Spark's catalogue, as `name`, `database.name` or
                                    `catalogue.database.name`.
                                  maxLength: 1024
                                  minLength: 1
                                  nullable: true
                                  type: string
                              type: object
                              x-kubernetes-validations:
                              - message: set exactly one of table, path
                                rule: "(has(self.table) ? 1 : 0) + (has(self.path) ? 1 : 0) == 1"
                            volume:
                              description: >-
                                CSV, Parquet or Excel files on a PersistentVolumeClaim, which is mounted
                                read-only.
                              nullable: true
                              properties:
                                claimName:
                                  description: A claim in this namespace.
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                  type: string
                                path:
                                  description: A file, or a folder of files, from the root of the volume.
                                  maxLength: 1024
                                  minLength: 1
                                  type: string
                              required:
                              - claimName
                              - path
                              type: object
                          type: object
                          x-kubernetes-validations:
                          - message: set exactly one of volume, s3, postgres, mysql, spark
                            rule: "(has(self.volume) ? 1 : 0) + (has(self.s3) ? 1 : 0) + (has(self.postgres) ? 1 : 0) + (has(self.mysql) ? 1 : 0) + (has(self.spark) ? 1 : 0) == 1"
                      required:
                      - name
                      - source
                      type: object
                    maxItems: 4096
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                type: object
              remote:
                description: >-
                  Where a peer is and how to recognise it, as `conclave party export` prints it
                  there.
                nullable: true
                properties:
                  caBundle:
                    description: The PEM certificates of the authorities that may vouch for this peer.
                    maxLength: 65536
                    minLength: 1
                    type: string
                  endpoint:
                    description: The peer's gateway, as host:port.
                    maxLength: 261
                    pattern: ^([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}$
                    type: string
                required:
                - caBundle
                - endpoint
                type: object
            type: object
            x-kubernetes-validations:
            - message: set exactly one of local and remote
              rule: has(self.local) != has(self.remote)
          status:
            description: What the operator last found out about the party.
            nullable: true
            properties:
              budgets:
                description: "What is spent of each of `spec.local.budgets`, and what is left. It is a copy: the ledger decides."
                items:
                  description: What is spent of one budget, and what is left.
                  properties:
                    delta:
                      description: The δ that is spent.
                      type: string
                    deltaLeft:
                      description: The δ that is left.
                      type: string
                    epsilon:
                      description: The ε that is spent.
                      type: string
                    epsilonLeft:
                      description: The ε that is left.
                      type: string
                    name:
                      description: The budget's name.
                      type: string
                  required:
                  - delta
                  - deltaLeft
                  - epsilon
                  - epsilonLeft
                  - name
                  type: object
                type: array
              certificateExpires:
                description: When the party's certificate expires.
                format: date-time
                nullable: true
                type: string
              conditions:
                description: |-
                  `Ready`: a peer answers and accepts this party, or the local party has its identity. `LedgerReadable` is there
                  only while it is false.
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              spent:
                description: >-
                  The ε of the first budgets and the runs of the first tables, each over its
                  limit.
                nullable: true
                type: string
              tables:
                description: How many runs have read each table that has `maxRuns`.
                items:
                  description: How often a table with `maxRuns` has been read.
                  properties:
                    name:
                      description: The table's name.
                      type: string
                    runs:
                      description: The runs that have been charged.
                      format: uint64
                      minimum: 0.0
                      type: integer
                    runsLeft:
                      description: How many more may be.
                      format: uint64
                      minimum: 0.0
                      type: integer
                  required:
                  - name
                  - runs
                  - runsLeft
                  type: object
                type: array
              version:
                description: The version of Conclave that the party runs.
                nullable: true
                type: string
            type: object
        required:
        - spec
        title: PartyBinding
        type: object
        x-kubernetes-validations:
        - message: a party's name has at most 63 lower-case letters, digits and inner hyphens
          rule: self.metadata.name.matches('^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$')
    served: true
    storage: true
    subresources:
      status: {}
{{- end }}
